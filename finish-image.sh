#!/bin/sh
# Trim the virtual environment at $1, and compile the kernels into it. That also writes the bytecode of what is used.
set -eu
cd "$1"
packages=$(bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
bin/pip uninstall -q -y pip setuptools
find "$packages" -type d -name tests -prune -exec rm -r {} +
find "$packages" \( -name '*.js.map' -o -name '*.dev.js' -o -name '*.pyi' \) -delete
(cd "$packages" && rm -rf plotly/labextension plotly/package_data/widgetbundle.js plotly/package_data/datasets \
  dash/labextension dash/nbextension "$1/share" "$1/etc")
bin/python -m components.warming "$1/kernels"
bin/python -c 'import app, components.application, demographic_noise, gunicorn.workers.gthread, celery.app, openpyxl, libsbml'
chmod -R a+rX "$1/kernels"
