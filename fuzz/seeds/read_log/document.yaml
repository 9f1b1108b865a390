base: &b {id: 1}
questions:
- <<: *b
  sparql: |
    ASK {}
