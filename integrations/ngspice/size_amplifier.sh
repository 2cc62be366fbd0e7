#!/usr/bin/env bash
# Choose four standard resistors for the least supply current, under three specifications.
# It needs ngspice (apt-get install ngspice). Further flags, such as --log runs.csv, are passed on.
set -euo pipefail
circuit=$(dirname "$0")/amp.cir

# The E12 values in two decades, from 10 to the power $1 ohms.
e12() {
    printf '%s,' {1,1.2,1.5,1.8,2.2,2.7,3.3,3.9,4.7,5.6,6.8,8.2}e{"$1","$(($1 + 1))"}
    echo "1e$(($1 + 2))"
}

swarmadapt run \
    --var rtop=levels:"$(e12 4)" --var rbot=levels:"$(e12 3)" \
    --var rc=levels:"$(e12 3)" --var re=levels:"$(e12 2)" \
    --minimize idd --require "gain>=26" --require "zin>=2e4" --require "swing>=4" \
    --maxfev 150 "$@" --template "$circuit" -- ngspice -b "$circuit"
