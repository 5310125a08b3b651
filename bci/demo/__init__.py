"""The whole product on a simulated wearer and an emulated hand."""
