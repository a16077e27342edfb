from ._wrong_paths import expected_wrong_paths as expected_wrong_paths
from .clustering import (
    ClusteringSettings as ClusteringSettings,
    cluster_fragments as cluster_fragments,
)
from .tree_code import (
    ProfileName as ProfileName,
    TreeCode as TreeCode,
    tree_encode as tree_encode,
    tree_profile as tree_profile,
)
