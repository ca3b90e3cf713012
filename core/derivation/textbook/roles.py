"""These are the roles that a term can have, each with what it means in the plots."""

from core.derivation.derivation import Role

RISE = Role("gain", "This event raises a count. Its rate is how often it happens, on average, per unit of time.")
FALL = Role("loss", "This event lowers a count. Its rate is how often it happens, on average, per unit of time.")
FLOW_IN = Role("gain", "Probability flows in: the population was in another state, and an event brought it here.")
FLOW_OUT = Role("loss", "Probability flows out: the population was in this state, and an event took it away.")
LAW = Role("average law", "Gains less losses. This sets the course of the predicted mean.")
CORRECTION = Role(
    "correction", "Where growth is curved, runs above and below the mean do not cancel, so spread moves it."
)
MEAN = Role("mean", "The predicted mean: the smooth curve that a very large population would follow.")
FLUCTUATION = Role("fluctuation", "How far one run lies from the predicted mean.")
PULL_BACK = Role("pull back", "What becomes of the spread that is already there: it is pulled back, or else amplified.")
NEW_NOISE = Role("new noise", "The variance that chance adds afresh. Gains and losses both add to it.")
COUPLED_NOISE = Role("new noise", "The covariance that chance adds afresh, when it changes both counts at once.")
ENVIRONMENT = Role("environmental noise", "The variance from good and bad times, which all individuals share.")
EQUILIBRIUM = Role("equilibrium", "The count at which the predicted mean comes to rest.")
LONG_RUN = Role("long-run variance", "The level at which new noise and the pull back balance.")


def of_noise(first: str, second: str) -> Role:
    """Return the role of the noise matrix's entry for two species, which may be the same."""
    return NEW_NOISE if first == second else COUPLED_NOISE
