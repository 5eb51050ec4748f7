"""The benchmark of ceres_ext_train against LIBLINEAR and scikit-learn."""
