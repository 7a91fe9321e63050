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
      - glob: book/1[01]-*
      - file: book/your-own-series
      - file: book/playground
  - caption: Beyond the paper
    chapters:
      - glob: book/1[2-9]-*
  - caption: Reference
    chapters:
      - file: book/reference/appendix
      - file: book/reference/glossary
      - file: book/reference/notation
      - file: book/reference/bibliography
  - caption: Reading the paper
    chapters:
      - file: book/reference/paper-map
      - file: book/reference/differences
      - file: book/reference/source
  - caption: The library
    chapters:
      - file: book/reference/api
      - file: book/reference/command-line
      - file: book/reference/alignment
      - file: book/reference/performance
      - file: book/reference/quality
      - file: book/reference/network
  - caption: Teaching and contributing
    chapters:
      - file: book/reference/teaching
      - file: book/reference/contributing
