"""``python -m elastix_pipeline``."""

from elastix_pipeline.cli import main

if __name__ == "__main__":
    main()
