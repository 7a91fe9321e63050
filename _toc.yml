format: jb-book
root: book/00-welcome
parts:
  - caption: Foundations
    chapters:
      - glob: book/0[1-3]-*
  - caption: The method
    chapters:
      - glob: book/0[4-7]-*
  - caption: In practice
    chapters:
      - glob: book/0[89]-*
      - glob: book/1[0-9]-*
  - caption: Reference
    chapters:
      - glob: book/reference/*
