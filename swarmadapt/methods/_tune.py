PARAMS: dict = {}


def P(name, default):
    return PARAMS.get(name, default)
