class Viewer:
    def __init__(self, mode): pass
    def close(self): pass
