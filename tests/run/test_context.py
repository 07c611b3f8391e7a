from types import SimpleNamespace

from targets import skewed

from elliptic_sfs.run import context as contexts
from elliptic_sfs.run.executors import LocalExecutor
from elliptic_sfs.run.model import Model
from elliptic_sfs.run.progress import Silent
from elliptic_sfs.run.settings import Settings


class Workers(LocalExecutor):
    def run(self, model, job, tasks):
        for position in range(len(tasks)):
            yield position, SimpleNamespace(evaluations=1, place="workers")


def test_brief_stages_skip_the_workers_until_one_proves_slow(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(contexts, "time", clock)
    context = contexts.Context(Model(skewed()), Settings(), Workers(), Silent())

    def job(model, seconds):
        clock.now += seconds
        return SimpleNamespace(evaluations=1, place="here")

    stages = [(0.1, 100), (0.1, 1e9), (60, 100), (0.1, 100)]
    places = [context.map(job, [seconds], evaluations)[0].place for seconds, evaluations in stages]
    assert places == ["here", "workers", "here", "workers"]
