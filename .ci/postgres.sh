# shellcheck shell=bash
# Source this, as root on Debian, to give the tests a throwaway PostgreSQL server on loopback.
# It exports SWARMADAPT_TEST_POSTGRES, and takes the shell's EXIT trap to remove the server.

postgres_bin() { find /usr/lib/postgresql -name initdb -printf '%h\n' 2>/dev/null | sort -V | tail -n 1; }

# The server refuses to run as root.
as_postgres() { (cd "$postgres_dir" && runuser -u postgres -- "$(postgres_bin)/$1" "${@:2}"); }

stop_postgres() {
    as_postgres pg_ctl stop --pgdata data --mode immediate >/dev/null 2>&1 || true
    rm -rf "$postgres_dir"
}

start_postgres() {
    local password port
    if [ ! -d /usr/lib/postgresql ] || [ -z "$(postgres_bin)" ]; then
        apt-get update -qq || return
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq postgresql || return
    fi
    # Not in TMPDIR, which the postgres user may be unable to enter.
    postgres_dir=$(mktemp -d /tmp/swarmadapt-postgres.XXXXXX) || return
    trap stop_postgres EXIT
    password=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')
    echo "$password" >"$postgres_dir/password"
    chown -R postgres "$postgres_dir"
    as_postgres initdb --pgdata data --auth scram-sha-256 --pwfile password \
        --encoding UTF8 --no-locale --no-sync >/dev/null || return
    for port in {25432..25441}; do # the first that is free
        if as_postgres pg_ctl start --pgdata data --log log --wait \
            --options "-h 127.0.0.1 -p $port -k $postgres_dir -F" >/dev/null 2>&1; then
            export SWARMADAPT_TEST_POSTGRES="postgresql+psycopg2://postgres:$password@127.0.0.1:$port/postgres"
            return
        fi
    done
    cat "$postgres_dir/log" >&2
    return 1
}

start_postgres
