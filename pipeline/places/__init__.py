"""Where inputs come from and releases go: local paths, HTTP and S3-compatible storage."""
