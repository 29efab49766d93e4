"""What a solve is done on, and how that is refined until it meets `tol`."""
