- id: ftverify
  name: ftverify
  description: Proves the gadgets whenever a spec or a circuit changes.
  language: python
  entry: ftverify check --pre-commit
  args: ["."]
  files: (?i)\.(ft|stim|qasm)$
  # The staged files follow `args`. Those stay, since a change can break the specs that import it.
  require_serial: true
