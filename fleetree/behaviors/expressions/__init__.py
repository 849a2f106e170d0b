"""The language of conditions and `${...}`."""
