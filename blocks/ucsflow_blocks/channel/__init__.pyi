from .angular import to_angular as to_angular, to_antenna as to_antenna
from .models import ModelName as ModelName, draw_channels as draw_channels
