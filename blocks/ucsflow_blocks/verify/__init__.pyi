from ._suite import Verdict as Verdict, verify_scheme as verify_scheme
