"""What every process of the service uses: its plan, its life, sockets and telemetry."""
