#!/bin/sh
# CGAL is a peer in the benchmarks, and never a dependency.
if [ -e /usr/include/CGAL/Largest_empty_iso_rectangle_2.h ]; then exit 0; fi
if ! command -v apt-get >/dev/null; then
  echo "Install CGAL's headers to compare with it. Going on without." >&2
  exit 0
fi
as_root=$([ "$(id -u)" = 0 ] || echo sudo)
$as_root apt-get update -qq && $as_root apt-get install -y -qq --no-install-recommends g++ libcgal-dev
