from ._scrambling import collide as collide, descramble as descramble, scramble as scramble
from .codebook import CODEBOOK_NAMES as CODEBOOK_NAMES, CodebookName as CodebookName
from .messages import assemble as assemble, segment as segment
