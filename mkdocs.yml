site_name: d2d-gym
strict: true
use_directory_urls: false
hooks: [docs/hooks.py]
exclude_docs: |
  /hooks.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # It would come from the network.
  icon: { logo: material/access-point-network }
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight, search.share]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey }
extra_css: [site.css]

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            members_order: source
            docstring_section_style: list
            docstring_options: { warnings: false }

# docs/hooks.py makes the pages that are not in docs/, and adds any page that is missing here.
nav:
  - Start:
      - Home: index.md
      - Overview: README.page.md
      - Tutorial: examples/tutorial.page.md
      - glossary.md
  - Tasks:
      - environments.md
      - networks.md
      - multi-agent.md
      - model.md
      - scenarios.md
      - channel-files.md
  - Methods and results:
      - own-methods.md
      - own-functions.md
      - own-learner.md
      - own-problem.md
      - libraries.md
      - training.md
      - solvers.md
      - Reports: reports.md
      - studies.md
      - benchmark.md
      - The paper: paper.md
      - performance.md
  - Reference:
      - upgrading.md
      - api.md
      - d2d_gym: reference/d2d_gym.md
      - d2d_gym.solvers: reference/d2d_gym.solvers.md
      - d2d_agents: reference/d2d_agents.md
  - Development:
      - CONTRIBUTING.page.md
      - architecture.md
not_in_nav: "*.page.md"
