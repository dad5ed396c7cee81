"""The numerical machinery: the cutting-plane loop on HiGHS, and the calls to CBC and IPOPT."""
