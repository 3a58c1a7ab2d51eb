"""What the estimators and transformers need in order to follow scikit-learn's conventions.

Start with `clusterer.py`.
"""
