"""The service of one receiving node. Run it with `ofdmloc node`; nothing here is public."""
