"""Change detectors. A method chooses which points to repeat, and when; they give the verdict."""

from dynopt.detection.adaptive import AdaptiveDetector
from dynopt.detection.detector import Check, Detector, ExactDetector, ExternalDetector
from dynopt.optimizers.contract import Detection

__all__ = ["Check", "Detector", "make_detector"]

_DETECTORS: dict[Detection, type[Detector]] = {
    Detection.ADAPTIVE: AdaptiveDetector,
    Detection.EXACT: ExactDetector,
    Detection.EXTERNAL: ExternalDetector,
}


def make_detector(detection: Detection) -> Detector:
    return _DETECTORS[detection]()
