"""Multi-atlas segmentation: the atlases are registered to each subject, and their labels are fused."""
