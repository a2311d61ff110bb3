from threadpoolctl import threadpool_info, threadpool_limits

from gpmodels._threads import one_thread


def threads():
    return {x["num_threads"] for x in threadpool_info() if "blas" in x["filepath"]}


def test_the_limit_is_lifted_by_the_last_to_end_whichever_began_first():
    with threadpool_limits(2):
        before, first, second = threads(), one_thread(), one_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() <= {1}
        second.__exit__(None, None, None)
        assert threads() == before
