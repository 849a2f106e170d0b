"""The one way to load and run a trained model."""

from functools import lru_cache
from pathlib import Path

from fleetree.basics.compiled import Floats
from fleetree.basics.errors import InputError, Location
from fleetree.basics.text_files import require_file

SHIPPED = Path(__file__).parent / "models"


class Model:
    """An ONNX model on one thread. It keeps no state, so runs share it."""

    def __init__(self, path: Path) -> None:
        import onnxruntime  # slow to import, and `check` seldom needs it

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        try:
            self._session = onnxruntime.InferenceSession(
                path.read_bytes(), options, providers=["CPUExecutionProvider"]
            )
        except Exception as error:  # ONNX Runtime's errors share no base of their own
            raise InputError(Location(str(path)), f"this is not an ONNX model: {error}") from None
        self.inputs = {entry.name: tuple(entry.shape) for entry in self._session.get_inputs()}

    def __call__(self, **inputs: Floats) -> list[Floats]:
        outputs: list[Floats] = self._session.run(None, inputs)
        return outputs


def load_model(path: Path) -> Model:
    require_file(path)
    return _load(path, path.stat().st_mtime_ns)


@lru_cache(maxsize=16)
def _load(path: Path, _modified: int) -> Model:
    return Model(path)
