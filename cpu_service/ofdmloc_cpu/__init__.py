"""The service of the central processing unit. Run it with `ofdmloc cpu`; nothing here is public."""
