"""`python -m offload_training` is the command `edge-offload`."""

from offload_training.cli import main

if __name__ == "__main__":
    main()
