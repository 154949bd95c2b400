site_name: d2d-gym
strict: true
use_directory_urls: false
hooks: [docs/hooks.py]
exclude_docs: |
  /*.py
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
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy, search.highlight, search.share]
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
  - Getting started:
      - Home: index.md
      - getting-started.md
      - Tutorial: examples/tutorial.page.md
      - examples.md
      - glossary.md
      - README: README.page.md
      - upgrading.md
  - Environments:
      - ids/index.md
      - The cell:
          - ids/TwoTier.md
          - ids/TwoTierDiscrete.md
          - ids/ModeSelection.md
          - ids/FullControl.md
          - ids/RandomDrop.md
          - ids/Mobile.md
          - ids/Energy.md
          - ids/MultiPair.md
      - The networks:
          - ids/Underlay.md
          - ids/HetNet.md
          - ids/Dense.md
          - ids/Fair.md
          - ids/ManyCells.md
          - ids/V2X.md
          - ids/Traffic.md
  - Guides:
      - environments.md
      - training.md
      - multi-agent.md
      - libraries.md
      - own-learner.md
      - own-methods.md
      - own-functions.md
      - scenarios.md
      - own-data.md
      - own-problem.md
      - reports.md
      - studies.md
      - recording.md
      - solvers.md
  - Results:
      - benchmark.md
      - published-settings.md
      - paper.md
      - performance.md
  - Reference:
      - api.md
      - cell.md
      - model.md
      - networks.md
      - algorithms.md
      - channel-files.md
      - Docstrings:
          - d2d_gym: reference/d2d_gym.md
          - d2d_gym.solvers: reference/d2d_gym.solvers.md
          - d2d_agents: reference/d2d_agents.md
  - Development:
      - CONTRIBUTING.page.md
      - architecture.md
not_in_nav: "*.page.md"
