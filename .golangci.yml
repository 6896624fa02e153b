version: "2"
run:
  build-tags: [system, guest]
linters:
  default: standard
  enable: [bodyclose, copyloopvar, errorlint, intrange, nilerr, unconvert, usestdlibvars, wastedassign]
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
