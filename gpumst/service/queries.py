"""What the routes for downloads take."""

from typing import TYPE_CHECKING, Literal

from .. import choices

if TYPE_CHECKING:  # a type checker cannot read a Literal that is made from a tuple
    ForestFormat = str
else:
    ForestFormat = Literal[*choices.OUTPUTS, *choices.NEWICK]
