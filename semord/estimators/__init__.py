"""One file for each family of estimators, behind the protocol in ``protocol.py``."""
