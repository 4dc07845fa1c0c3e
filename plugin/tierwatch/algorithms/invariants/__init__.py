"""Relations that always hold between metrics (Chen, Cheng, Jiang and Yoshihira, 2008)."""
