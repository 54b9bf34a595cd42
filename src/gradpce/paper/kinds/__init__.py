"""The paper's three cases, as kinds of model for a campaign."""
