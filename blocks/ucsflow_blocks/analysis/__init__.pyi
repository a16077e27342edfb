from ._single_user import (
    single_user_ebn0_db as single_user_ebn0_db,
    single_user_error_rate as single_user_error_rate,
)
