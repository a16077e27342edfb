from ._shipped import is_shipped as is_shipped, released_blocks as released_blocks
