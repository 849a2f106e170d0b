// The fleet's page: of a fleet that is running, or of a recording.

import { insist, read, readImage } from "../api.js";
import { LivePage } from "./live.js";
import { ReplayPage } from "./replay.js";

const fleet = await insist(() => read("fleet"));
export const page = fleet.replay ? new ReplayPage(fleet) : new LivePage(fleet);
insist(() => readImage("map")).then((image) => page.map.setImage(image));
page.keepUp();
