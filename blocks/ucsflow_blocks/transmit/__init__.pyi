from .messages import assemble as assemble
