"""The linear decoder for EEG and MEG."""
