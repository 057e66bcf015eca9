version: 1
tokens:
  - {name: desk, role: dispatcher, token: dispatcher-0123456789abcdef}
  - {name: screen, role: viewer, token: viewer-0123456789abcdef}
  - {name: interlocking, role: field, token: field-0123456789abcdef}
