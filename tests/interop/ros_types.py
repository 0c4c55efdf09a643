"""ROS 2's message types, for Cyclone DDS."""

from typing import Any

from cyclonedds.idl import make_idl_struct
from cyclonedds.idl.types import (
    array,
    float32,
    float64,
    int8,
    int16,
    int32,
    int64,
    sequence,
    uint8,
    uint16,
    uint32,
    uint64,
)

TYPES: dict[str, Any] = {}
FIELDS: dict[Any, dict[str, Any]] = {}


def message(name: str, /, **fields: object) -> Any:
    """`name` is `package/Message`, or `package/srv/Message` for the part of a service or an action."""
    package, *scope, kind = name.split("/")
    TYPES[name] = make_idl_struct(kind, f"{package}::{''.join(scope) or 'msg'}::dds_::{kind}_", fields)
    FIELDS[TYPES[name]] = fields
    return TYPES[name]


def service(name: str, request: dict[str, object], response: dict[str, object]) -> None:
    """As rmw_cyclonedds has it: each message opens with the client's number and the call's."""
    message(f"{name}_Request", client=uint64, call=int64, **request)
    message(f"{name}_Response", client=uint64, call=int64, **response)


def action(name: str, goal: dict[str, object], feedback: dict[str, object]) -> None:
    name = f"nav2_msgs/action/{name}"
    parts = {
        "goal": message(f"{name}_Goal", **goal, behavior_tree=str),
        "result": message(f"{name}_Result", error_code=uint16, error_msg=str),
        "feedback": message(f"{name}_Feedback", **feedback),
    }
    service(f"{name}_SendGoal", {"goal_id": Uuid, "goal": parts["goal"]}, {"accepted": bool, "stamp": Time})
    service(f"{name}_GetResult", {"goal_id": Uuid}, {"status": int8, "result": parts["result"]})
    message(f"{name}_FeedbackMessage", goal_id=Uuid, feedback=parts["feedback"])


Time = message("builtin_interfaces/Time", sec=int32, nanosec=uint32)
Header = message("std_msgs/Header", stamp=Time, frame_id=str)
Empty = message("std_msgs/Empty", structure_needs_at_least_one_member=uint8)
Vector3 = message("geometry_msgs/Vector3", x=float64, y=float64, z=float64)
Point = message("geometry_msgs/Point", x=float64, y=float64, z=float64)
Quaternion = message("geometry_msgs/Quaternion", x=float64, y=float64, z=float64, w=float64)
Pose = message("geometry_msgs/Pose", position=Point, orientation=Quaternion)
PoseStamped = message("geometry_msgs/PoseStamped", header=Header, pose=Pose)
Twist = message("geometry_msgs/Twist", linear=Vector3, angular=Vector3)
TwistStamped = message("geometry_msgs/TwistStamped", header=Header, twist=Twist)
PoseWithCovariance = message("geometry_msgs/PoseWithCovariance", pose=Pose, covariance=array[float64, 36])
TwistWithCovariance = message("geometry_msgs/TwistWithCovariance", twist=Twist, covariance=array[float64, 36])
Odometry = message(
    "nav_msgs/Odometry", header=Header, child_frame_id=str, pose=PoseWithCovariance, twist=TwistWithCovariance
)
Path = message("nav_msgs/Path", header=Header, poses=sequence[PoseStamped])
MapMetaData = message(
    "nav_msgs/MapMetaData", map_load_time=Time, resolution=float32, width=uint32, height=uint32, origin=Pose
)
OccupancyGrid = message("nav_msgs/OccupancyGrid", header=Header, info=MapMetaData, data=sequence[int8])
PointField = message("sensor_msgs/PointField", name=str, offset=uint32, datatype=uint8, count=uint32)
PointCloud2 = message(
    "sensor_msgs/PointCloud2",
    header=Header,
    height=uint32,
    width=uint32,
    fields=sequence[PointField],
    is_bigendian=bool,
    point_step=uint32,
    row_step=uint32,
    data=sequence[uint8],
    is_dense=bool,
)
KeyValue = message("diagnostic_msgs/KeyValue", key=str, value=str)
DiagnosticStatus = message(
    "diagnostic_msgs/DiagnosticStatus",
    level=uint8,
    name=str,
    message=str,
    hardware_id=str,
    values=sequence[KeyValue],
)
DiagnosticArray = message("diagnostic_msgs/DiagnosticArray", header=Header, status=sequence[DiagnosticStatus])
Bool = message("std_msgs/Bool", data=bool)
Float64 = message("std_msgs/Float64", data=float64)
Clock = message("rosgraph_msgs/Clock", clock=Time)
Transform = message("geometry_msgs/Transform", translation=Vector3, rotation=Quaternion)
TransformStamped = message(
    "geometry_msgs/TransformStamped", header=Header, child_frame_id=str, transform=Transform
)
TFMessage = message("tf2_msgs/TFMessage", transforms=sequence[TransformStamped])

Uuid = message("unique_identifier_msgs/UUID", uuid=array[uint8, 16])
GoalInfo = message("action_msgs/GoalInfo", goal_id=Uuid, stamp=Time)
Duration = message("builtin_interfaces/Duration", sec=int32, nanosec=uint32)
State = message("lifecycle_msgs/State", id=uint8, label=str)
NOTHING: dict[str, object] = {"structure_needs_at_least_one_member": uint8}
service("std_srvs/srv/Trigger", NOTHING, {"success": bool, "message": str})
service("lifecycle_msgs/srv/GetState", NOTHING, {"current_state": State})
service(
    "action_msgs/srv/CancelGoal",
    {"goal_info": GoalInfo},
    {"return_code": int8, "goals_canceling": sequence[GoalInfo]},
)
PROGRESS: dict[str, object] = {
    "current_pose": PoseStamped,
    "navigation_time": Duration,
    "estimated_time_remaining": Duration,
    "number_of_recoveries": int16,
    "distance_remaining": float32,
}
action("NavigateToPose", {"pose": PoseStamped}, PROGRESS)
action(
    "NavigateThroughPoses", {"poses": sequence[PoseStamped]}, {**PROGRESS, "number_of_poses_remaining": int16}
)
