"""What every model shares: the formula model, ``correction=``, tests, tables and saving."""
