"""Integer programmes for one pointing and for one angle, solved by CBC or by HiGHS."""
