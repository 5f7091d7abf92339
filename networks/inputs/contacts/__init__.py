"""Read contact matrices: the mean numbers of contacts between age groups."""

from networks.inputs.contacts.load import load_contacts as load_contacts
