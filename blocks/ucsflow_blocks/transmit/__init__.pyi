from .messages import assemble as assemble, segment as segment
