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
        self.output_count = len(self._session.get_outputs())

    def __call__(self, **inputs: Floats) -> list[Floats]:
        outputs: list[Floats] = self._session.run(None, inputs)
        return outputs


def generations() -> list[int]:
    """The earlier sets of shipped models, oldest first.

    `earlier/N` keeps the files of set N that the next set replaced, since surveys need them.
    """
    return sorted(int(folder.name) for folder in SHIPPED.glob("earlier/[0-9]*"))


def model_path(name: str, folder: Path | None, generation: int | None = None) -> Path:
    """The user's own model if their folder has one by this name, or else the shipped one."""
    since = [] if generation is None else [n for n in generations() if n >= generation]
    places = [*([folder] if folder else []), *(SHIPPED / "earlier" / str(n) for n in since)]
    return next((place / name for place in places if (place / name).exists()), SHIPPED / name)


def named_model(name: str, folder: Path | None) -> Model:
    return load_model(model_path(name, folder), like=name)


def load_model(path: Path, like: str | None = None) -> Model:
    """`like` names the shipped model that it stands in for, and so must be called as."""
    require_file(path)
    model = _load(path, path.stat().st_mtime_ns)
    if like is not None:
        shipped = load_model(SHIPPED / like)
        if (
            model.inputs.keys() != shipped.inputs.keys()
            or model.output_count < shipped.output_count
        ):
            message = f"it has {_ends_of(model)}, but a {like} has {_ends_of(shipped)}"
            raise InputError(Location(str(path)), f"{message}; remove it to use the shipped one")
    return model


def _ends_of(model: Model) -> str:
    outputs = f"{model.output_count} output{'s' * (model.output_count != 1)}"
    return f"the inputs ({', '.join(model.inputs)}) and {outputs}"


@lru_cache(maxsize=16)
def _load(path: Path, _modified: int) -> Model:
    return Model(path)
