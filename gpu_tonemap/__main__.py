from gpu_tonemap.cli import program

raise SystemExit(program())
