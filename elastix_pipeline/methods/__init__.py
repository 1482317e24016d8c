"""Preprocessing, the stages that find a transform, and label fusion."""
