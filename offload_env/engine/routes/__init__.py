"""Jobs that follow static, randomised routes, as joint_LP's do."""

__all__: list[str] = []
