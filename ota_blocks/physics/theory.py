from ota_blocks.schemes.coherent import moments

__all__ = ["moments"]
