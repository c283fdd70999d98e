"""Small adaptations of the ten systems that the paper compares with, under the same conditions as MRC."""
