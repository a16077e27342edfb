from ._picture import as_picture as as_picture
