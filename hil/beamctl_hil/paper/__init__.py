"""The numerical section of Bose, Khobahi and Soltanalian (arXiv:2002.06025), run again."""
