"""The five models, assembled from processes and likelihoods behind one protocol."""
