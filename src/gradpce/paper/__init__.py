"""The paper of Peng, Hampton and Doostan (2016): its models, claims, figures and theory."""
