from ._wrong_paths import expected_wrong_paths as expected_wrong_paths
from .clustering import (
    ClusteringSettings as ClusteringSettings,
    cluster_fragments as cluster_fragments,
)
