"""The joint receiver: all slots of a frame decoded together, through each user's one channel."""
