def run(spec):
    raise SystemExit(1)
