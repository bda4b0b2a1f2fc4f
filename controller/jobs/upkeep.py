"""What runs beside other work: stowing the gripper, and trying a faulty device until it works."""

from contextlib import suppress

from controller.driving.steps import GiveUpError, Steps
from controller.jobs.rig import Rig

_HANDS_OFF_S = 10.0  # a person who has just taken an object out may still have a hand there
_RETRY_S = 20.0


def tend_gripper(rig: Rig) -> Steps:
    """Only for when no job is using it."""
    hand, gripper, vehicle = rig.hand, rig.session.gripper, rig.vehicle
    while True:
        free_since_s = vehicle.clock_s
        while vehicle.clock_s < free_since_s + (_RETRY_S if hand.fault else _HANDS_OFF_S):
            yield
            if hand.is_holding and not (gripper.is_up or hand.fault):
                hand.lift()
                with suppress(GiveUpError):  # the hand remembers it
                    yield from hand.settle()
            free_since_s = vehicle.clock_s if hand.has_object else free_since_s
        is_stowed = gripper.is_closed and gripper.is_up
        is_standing = not (vehicle.status.left_m_s or vehicle.status.right_m_s)
        if hand.is_fitted and is_standing and (hand.fault or not is_stowed):
            with suppress(GiveUpError):
                yield from _stow(rig)


def _stow(rig: Rig) -> Steps:
    hand = rig.hand
    if hand.fault:  # it must show that both motors work both ways
        hand.open()
        hand.lower()
        yield from hand.settle()
    if not hand.has_object:
        hand.close()
        hand.lift()
        yield from hand.settle()
        hand.fault = None


def tend_camera(rig: Rig) -> Steps:
    camera = rig.session.camera
    while True:
        while not rig.camera_fault:
            yield
        yield from rig.vehicle.wait(_RETRY_S)
        camera.power_on()
        while camera.powered and not camera.ready:
            yield
        if camera.ready:
            rig.camera_fault = None
        camera.power_off()
