# 3D, T2 to PD: the better of q3-gradient and q3-mi.
extends: q3-gradient
