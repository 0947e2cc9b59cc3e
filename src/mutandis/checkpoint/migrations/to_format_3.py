"""From format 2 to format 3. Each step changes the state in place."""

from mutandis.checkpoint.migrations.default_steps import forget_default_steps
from mutandis.checkpoint.migrations.fit_to_format_3 import split_the_fit
from mutandis.checkpoint.migrations.new_in_format_3 import add_new_arguments, add_new_keys
from mutandis.checkpoint.migrations.search_to_format_3 import turn_the_search_into_evidence

STEPS = [turn_the_search_into_evidence, forget_default_steps, add_new_arguments, add_new_keys, split_the_fit]
