from gpu_ctp._core.errors import BackendError
def check(devices=None): raise BackendError("later")
