"""The kernels through which Python code sees many pairs as arrays, and gives them their orders."""
