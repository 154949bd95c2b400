"""Turn results into tables, charts and an HTML page.

A chart is first described as plain data (`charts`). `plotting` draws any such description with
Matplotlib, which `page_charts` embeds in a page and `print_charts` saves as PDF or PNG.
"""
