"""What commands print, ask and do on a signal."""
