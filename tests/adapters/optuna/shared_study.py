"""Four processes with one seed work on a study, and one is killed in the middle of a trial.

Usage: shared_study.py STORAGE NAME, where STORAGE is a database URL or a journal's path.
"""

import multiprocessing
import sys
import time

import optuna
from optuna.storages import JournalStorage, RDBStorage
from optuna.storages.journal import JournalFileBackend

from swarmadapt import AOSampler

TRIALS_EACH = 10


def open_study(where, name):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    if "://" in where:
        patient = {"connect_args": {"timeout": 120}} if where.startswith("sqlite") else {}
        storage = RDBStorage(where, engine_kwargs=patient)
    else:
        storage = JournalStorage(JournalFileBackend(where))
    return optuna.create_study(
        study_name=name, storage=storage, sampler=AOSampler(seed=0), load_if_exists=True
    )


def objective(trial):
    # Integers, because workers that see the same trials then want the same point.
    return sum((trial.suggest_int(name, 0, 9) - 6) ** 2 for name in "abc")


def work(where, name, trials):
    open_study(where, name).optimize(objective, n_trials=trials)


def hang(where, name, hanging):
    def never_ends(trial):
        objective(trial)
        hanging.send(True)
        time.sleep(300)

    study = open_study(where, name)
    study.optimize(objective, n_trials=3)
    study.optimize(never_ends, n_trials=1)


def main(where, name):
    # Forking saves each worker its imports. They inherit no connection to the study.
    if "://" in where:
        open_study("sqlite:///:memory:", name)  # which imports SQLAlchemy and Alembic
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    creator = context.Process(target=work, args=(where, name, 1))
    creator.start()
    creator.join()
    heard, hanging = context.Pipe(duplex=False)
    victim = context.Process(target=hang, args=(where, name, hanging))
    workers = [context.Process(target=work, args=(where, name, TRIALS_EACH)) for _ in range(3)]
    for process in (victim, *workers):
        process.start()
    heard.poll(120)
    victim.kill()
    for process in (victim, *workers):
        process.join()
    sys.exit(any(process.exitcode for process in (creator, *workers)))


if __name__ == "__main__":
    main(*sys.argv[1:])
