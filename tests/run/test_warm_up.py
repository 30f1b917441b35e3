CHECK = """
import gc
from rtstpe import Processor, Settings, StreamInfo, open_source
from rtstpe.run.warm_up import warm_up

def versions():
    kernels = (each for each in gc.get_objects() if type(each).__name__ == "CPUDispatcher")
    return {(each.__name__, str(signature)) for each in kernels for signature in each.signatures}

settings = Settings(
    event={"standard": 1, "target": 2}, methods="wavelet,wiener,iica,template,spatial",
    sham=True, reference="average", bad="Pz", window=30, iica_passes=2,
    blinks="correct", reject="auto", repair=2,
)
warm_up(settings, print)
before = versions()
with open_source("sim://?trials=150&oddball=0.4&interval=0.4&blinks=20&eog=on") as source:
    processor = Processor(StreamInfo(**{**vars(source.info), "exact_stamps": False}), settings)
    for item in source:
        processor.push(item)
assert before
print("new:", sorted(versions() - before))
"""


def test_after_the_warm_up_a_run_compiles_nothing(commands):
    assert "new: []" in commands.python("-c", CHECK).finish()
