"""Read age distributions: the number of people in each age group."""

from networks.inputs.ages.load import load_ages as load_ages
